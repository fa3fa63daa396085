format: 1
inputs: {age: 60}
parameters:
  forgotten: {value: 0.1, se: 0.02} # error[bad-distribution]: needs a `distribution`
  incomplete: {value: 0.1, distribution: beta} # error[bad-distribution]: does not define
  twice_over: {value: 0.1, distribution: beta, se: 0.1, sample_size: 9} # error[bad-distribution]: does not define
  misprinted: {value: 0.5, distribution: lognormal, interval: [0.55, 0.89]} # error[bad-distribution]: does not lie between
  personal: {value: age, distribution: normal, se: 1} # error[bad-distribution]: depends on the person
  valueless: {distribution: normal, se: 1} # error[missing-key]: no value
outcomes: [age]
