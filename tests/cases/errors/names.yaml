format: 1
dimensions:
  sex: [men, women]
  repeated: [a, a] # error[duplicate]: twice
inputs:
  weight: 70 # error[bad-name]: cannot be called `weight`
  ID: 1 # error[bad-name]: in any letter case
  sex: {default: menn} # error[unknown-label]: Did you mean `men`?
parameters:
  time: 1 # error[bad-name]: reserved
  two words: 1 # error[bad-name]: cannot be a name
  both: 1
functions:
  loop(x): loop(x) + 1 # error[circular]: loop() -> loop()
  double(x): 2 * x
formulas:
  both: 2 # error[duplicate]: also defined
  a: b + 1 # error[circular]: defined from itself
  b: a + 1
  no_cohort: cycle # error[unknown-name]: Only a model with a `cohort`
  unquoted: sex == men # error[unknown-name]: stands in quotes
  too_many: double(1, 2) # error[wrong-arguments]: double(x)
  too_few: if(1, 2) # error[wrong-arguments]: if(test, a, b)
  called: both(3) # error[wrong-arguments]: not a function
  no_trace: entries('dead') # error[needs-cohort]: has none
outcomes: [absent] # error[unknown-name]: `absent`
strategies:
  drug: {set: {bothh: 1}} # error[unknown-name]: Did you mean `both`?
checks:
  - {strategy: drugs, expect: {both: 1}} # error[unknown-strategy]: Did you mean `drug`?
  - {set: {called: 1}, expect: {both: 1}} # error[not-settable]: computed by a formula
