format: 1
parameters:
  blank: # error[missing-value]: `blank` has no value
  twice: 1
  twice: 2 # error[duplicate]: also on line 4
  odd: {value: 1, distribution: betta, se: 0.1} # error[wrong-value]: Did you mean `beta`?
  listed: [1, 2] # error[wrong-shape]: `listed` takes
  thousand: {value: 1,000} # error[split-at-comma]: write 1,000 as 1000
  bare_thousand: 1,000 # error[formula-syntax]: no separators
  removed: null # error[missing-value]: only removes a key of the base
  percent: 3.5% # error[formula-syntax]: 0.035
cohort:
  cycles: 3
  start: {well: 1}
  states:
    well:
      to: {dead: min(twice, 0.2)} # error[split-at-comma]: Quote a formula
      rewads: # error[unknown-key]: Did you mean `rewards`?
        cost: blank + odd + listed + thousand + p_sik # error[unknown-name]: unknown name `p_sik`
    dead: {dead: true}
