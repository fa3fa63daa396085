format: 1
name: Labels stay as written
dimensions:
  code: [NO, on, 010, 10, "null", true]
inputs:
  code: {default: NO}
parameters:
  x: {by: [code], values: {NO: 1, on: 2, 010: 3, 10: 4, "null": 5, true: 6}}
formulas: {own: x}
outcomes: [own]
checks:
  - expect: {own: 1, "x[code = '010']": 3, "x[code = '10']": 4, "x[code = 'on']": 2, "sum(x, over = code)": 21}
  - {set: {code: 010}, expect: {own: 3, code == '010': 1, code == '10': 0}}
  - {set: {code: true}, expect: {own: 6}}
