format: 1
name: A strategy gives a person a label that follows from their own
dimensions: {smoking: [never, former, now], fifth: {from: 1, to: 5}}
inputs: {smoking: now, fifth: 3}
parameters:
  risk: {by: [smoking], values: [10, 20, 40]}
formulas: {score: risk * fifth}
outcomes: [score]
strategies:
  none: {}
  same: {set: {smoking: smoking}}
  quit: {set: {smoking: "if(smoking == 'now', 'former', smoking)"}}
  rise: {set: {fifth: "max(fifth - 1, 1)"}}
  both: {set: {smoking: "if(fifth == 3, 'never', smoking)", fifth: "if(smoking == 'now', 5, fifth)"}}
checks:
  - {strategy: same, expect: {score: 120}}
  - {strategy: quit, expect: {score: 60}}
  - {strategy: quit, set: {smoking: never}, expect: {score: 30}}
  - {strategy: rise, expect: {score: 80}}
  - {strategy: rise, set: {fifth: 1}, expect: {score: 40}}
  - {strategy: both, expect: {score: 50}}
