format: 1
inputs: {age: 60}
equations:
  unsaid: {family: weibull, coefficients: {values: {constant: 1, log_shape: 0}}} # error[missing-key]: `parameterisation`
  lacking: {family: logit, terms: [age], coefficients: {values: {constant: 1}}} # error[missing-row]: term = age
  surplus: {family: logit, coefficients: {values: {constant: 1, age: 2}}} # error[unknown-label]: among the terms
  stray: {family: logit, hazard_ratio: 2, coefficients: {values: {constant: 1}}} # error[conflict]: takes no `hazard_ratio`
  fine: {family: gompertz, coefficients: {values: {constant: 1, gamma: 0}}}
formulas:
  bare: fine * 2 # error[unknown-name]: `fine.hazard(t)`
  uses_broken: unsaid.hazard(1) + lacking
  spline: rcs(age, [1, 2, 3, 4]) # error[wrong-arguments]: terms 1 to 2
outcomes: [age]
