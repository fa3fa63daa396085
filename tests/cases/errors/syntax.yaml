format: 1
formulas:
  chained: 1 < 2 < 3 # error[formula-syntax]: do not chain
  power: 2 ** 3 # error[formula-syntax]: `^`
  unclosed: (1 + 2 # error[formula-syntax]: `)`
  implied: 2 power # error[formula-syntax]: `*`
  single_equals: if(power = 1, 2, 3) # error[formula-syntax]: `==`
  split: min(power, 1,000) # error[formula-syntax]: split a number
  huge: 1e999 # error[formula-syntax]: too large
  python: __import__('os') # error[unknown-name]: unknown function
  natural: ln(2) # error[unknown-name]: Did you mean `log`?
  folded: >-
    1 + 2 +
    3 + mising
  quoted: "max(1, 2) + nothing" # error[unknown-name]: `nothing`
  capped: min(1,500, power) # error[formula-syntax]: split a number
outcomes: [power]
# error[unknown-name] on line 14: `mising`
