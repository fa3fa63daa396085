format: 1
tree: # error[bad-probability]: sum to 0.9
  branches:
    a: {probability: 0.5, rewards: {cost: 1}}
    b: {probability: 0.4}
