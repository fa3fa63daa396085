format: 1 # error[missing-key]: reports nothing
outcomes: []
