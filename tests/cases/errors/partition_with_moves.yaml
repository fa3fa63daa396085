format: 1
cohort:
  cycles: 3
  partition: {alive: 0.9^time}
  states:
    alive: {to: {dead: 0.1}} # error[partition]: do not tell
    dead: {dead: true}
