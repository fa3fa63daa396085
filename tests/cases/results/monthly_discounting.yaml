format: 1
name: Nobody dies, for 24 months
cohort:
  cycles: 24
  cycle_length: 1 month
  discount: {rate: 0.035, at: start}
  start: {alive: 1}
  states:
    alive: {rewards: {cost: 1200, last_time: "if(cycle == 24, time / cycle_length, 0)"}}
checks:
  - {expect: {cost_discounted: 2322.62}, tolerance: 0.005}
  - expect: {life_years: 2, cost: 2400, last_time: 23 / 12}
