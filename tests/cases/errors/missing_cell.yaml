format: 1
dimensions: {drug: [a, b]}
parameters:
  price: {by: [drug], partial: true, values: {a: 1}}
formulas:
  all_prices: sum(2 * price, over = drug) # error[missing-row]: no value for drug = b
outcomes: [all_prices]
