format: 1
formulas:
  changing: cycle * 2 # error[varies-in-time]: the outcome `changing`
cohort:
  cycles: 3
  start: {well: 1}
  discount: {rate: 0.03, rates: {qaly: 0.01}} # error[unknown-name]: Did you mean `qalys`?
  states:
    well:
      to:
        well: 0.9 # error[bad-move]: to itself
        deaad: 0.1 # error[unknown-state]: Did you mean `dead`?
      rewards: {qalys: 1, life_years: 1} # error[bad-name]: already have a column
    mixed: {to: {well: 0.1, dead: {rate: 0.1}}} # error[bad-move]: mix rates and probabilities
    dead: {dead: true, to: {well: 0.1}} # error[bad-move]: which is dead
outcomes: [changing]
