format: 1
parameters: {zero: 0}
formulas:
  hidden: if(max(sqrt(zero - 1), 0) > 0, 1, 2) # error[not-a-number]: sqrt(-1) is not a finite number
outcomes: [hidden]
