format: 1
name: What nobody occupies raises no error
inputs: {age: 97}
parameters:
  q: {by: [age_band], values: {97: 0.5, 98: 0.5, 99: 1}}
cohort:
  cycles: 50
  counting: start
  start: {alive: 1}
  states:
    alive:
      to: {dead: "q[age_band = age + time]", unreached: {probability: 0, rewards: {cost: 1 / 0}}}
      rewards: {cost: "q[age_band = age + time]"}
    unreached: {to: {dead: 7}, rewards: {cost: log(-1)}}
    dead: {dead: true}
checks:
  - expect: {life_years: 1.75, cost: 1}
