format: 1
name: Exits that pass 1 only by rounding leave nobody
cohort:
  cycles: 5
  counting: start
  start: {well: 1}
  states:
    well: {to: {a: 0.33, b: 0.56, c: 0.11}, rewards: {never_earned: "if(cycle > 1, log(-1), 0)"}}
    a: {dead: true}
    b: {dead: true}
    c: {dead: true}
checks:
  - expect: {life_years: 1, entries('b'): 0.56, never_earned: 0}
