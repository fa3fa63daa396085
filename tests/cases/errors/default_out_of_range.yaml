format: 1
inputs:
  age: {default: 10, range: [18, 100]} # error[out-of-range]: outside its range of 18 to 100
outcomes: [age]
