format: 1
cohort:
  cycles: 9
  partition: {alive: "if(time == 2, 0.2, 0.9^time)"} # error[bad-curve]: rises from 0.2 to 0.729
  states: {alive: {}, dead: {dead: true}}
