format: 1
cohort:
  cycles: 9
  partition:
    free: exp(-0.2 * time) # error[bad-curve]: the curves cross
    progressed: exp(-0.05 * time^2)
  states: {free: {}, progressed: {}, dead: {dead: true}}
