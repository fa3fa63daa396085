format: 1
name: Survival curves that cross, capped
cohort:
  cycles: 2
  counting: end
  crossing: cap
  partition: {free: 0.9^time, progressed: 0.5^time}
  states: {free: {}, progressed: {}, dead: {dead: true, on_entry: {cost: 100}}}
checks:
  - expect: {years_in('free'): 0.75, years_in('progressed'): 0, cost: 75}
