format: 1
name: A Gompertz curve with a falling or a flat hazard
equations:
  falling: {family: gompertz, coefficients: {values: {constant: log(0.05), gamma: -0.1}}}
  flat: {family: gompertz, coefficients: {values: {_cons: log(0.05), shape: 0}}}
formulas: {at_ten: falling.survival(10), at_five: flat.survival(5)}
outcomes: [at_ten, at_five]
checks:
  - {expect: {at_ten: 0.729016, at_five: 0.778801}, tolerance: 5e-7}
