format: 1
name: Costs in the prices of another year and currency
parameters:
  index: {by: [year], values: {2010: 80, 2011: 90, 2012: 100, 2013: 125}}
  old_price: {value: 40, price_year: 2010}
tree:
  rewards: {cost: old_price + 50, qalys: 1}
costs:
  currency: GBP
  price_year: 2012
  index: index
  restate: {price_year: 2013, currency: EUR, exchange_rate: 1.2}
checks:
  - expect: {old_price: 50, cost: 150, qalys: 1}
