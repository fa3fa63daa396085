format: 1
name: People join at the start of each later year
parameters: {opens: 0, closes: 3}
cohort:
  cycles: 3
  size: 100000
  entrants: {alive: 20000}
  window: [opens, closes]
  discount: {rate: 0.1, at: end}
  start: {alive: 1}
  states:
    alive: {on_entry: {cost: 1}, rewards: {newcomers: cycles_in_state == 1}}
checks:
  - expect: {life_years: 360000, cost: 140000, newcomers: 140000, cost_discounted: 100000 + 20000 / 1.1 + 20000 / 1.21}
  - {set: {closes: 1}, expect: {life_years: 100000, cost: 100000}}
  - {set: {opens: 1, closes: 2}, expect: {life_years: 120000, cost: 20000}}
  - {set: {opens: 2}, expect: {life_years: 140000}}
  - {set: {closes: 1.5}, expect: {life_years: 160000, cost: 120000}}
