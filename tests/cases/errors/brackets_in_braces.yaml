format: 1
formulas: {a: x[sex = 'men']} # error[yaml-syntax]: quote a formula
