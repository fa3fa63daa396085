format: 1
name: A setting that scales a value leaves it following what it is defined from
dimensions: {side: [left, right]}
parameters:
  p: 0.1
  rr: 0.5
  q: 2 * p
  pair: {by: [side], values: [1, 2]}
outcomes: [q]
strategies:
  none: {}
  drug: {set: {p: p * rr}}
  direct: {set: {q: q + 1}}
checks:
  - {strategy: none, set: {q: q * 3}, expect: {q: 0.6}}
  - {strategy: drug, set: {q: q * 3}, expect: {q: 0.3}}
  - {strategy: drug, set: {q: q * 3, rr: 0.25, p: 0.2}, expect: {q: 0.3}}
  - {strategy: direct, set: {q: q * 3}, expect: {q: 1.6}}
  - set: {"pair[left]": "pair[side = 'right']", "pair[right]": "pair[side = 'left']"}
    expect: {pair: {by: [side], values: [2, 1]}}
