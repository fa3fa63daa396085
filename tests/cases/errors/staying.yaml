format: 1
cohort:
  cycles: 2
  start: {ill: 1}
  states:
    ill: {to: {ill: 0.2}, remainder: well} # error[bad-move]: as the state's `stay`
    well: {stay: 0.2, to: {ill: 0.1}} # error[bad-move]: needs a `remainder`
    worse: {stay: 0.2, to: {ill: {rate: 0.1}}, remainder: well} # error[bad-move]: does not go with rates
