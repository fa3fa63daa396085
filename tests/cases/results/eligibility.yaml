format: 1
name: Who is offered a strategy, and what they pay
inputs: {score: 15}
formulas: {utility: 0.5}
cohort:
  cycles: 4
  start: {alive: 1}
  states: {alive: {rewards: {qalys: utility}}}
outcomes: [score]
strategies:
  none: {}
  treat:
    eligible: score >= 20
    adherence: if(score > 30, 0.8, 0.5)
    set: {utility: 0.5 + sqrt(score - 20) / 10, score: 0}
    one_off: {cost: 100}
    rewards: {alive: {cost: 10}}
  fading:
    adherence: 0.5^time
    rewards: {alive: {cost: 8}}
  lagged:
    set: {utility: "utility + 0.4 * ramp(time, 0, 2)"}
checks:
  - {strategy: treat, expect: {qalys: 2, cost: 0, eligible: 0, treated: 0}}
  - {strategy: treat, set: {score: 24}, expect: {qalys: 2.4, cost: 120, eligible: 1, treated: 0.5}}
  - {strategy: treat, set: {score: 36}, expect: {qalys: 2 + 0.8 * 1.6, cost: 132}}
  - {strategy: fading, expect: {cost: 15, life_years: 4}}
  - {strategy: lagged, expect: {qalys: 2 + 0.2 + 0.4 + 0.4}}
