format: 1
parameters:
  prices: {by: [year], values: {2010: 80, 2015: 90, 2020: 100}}
  fee: {value: 40, price_year: 2014} # error[missing-row]: has no year 2014
costs: {price_year: 2020, index: prices}
outcomes: [fee]
