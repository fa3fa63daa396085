format: 1
parameters: {x: 1}
formulas:
  root: solve(x^2, equals = 100, by = x, between = [0, 5]) # error[no-solution]: from 0 to 5
outcomes: [root]
