format: 1
needs: {age: years}
functions:
  older_by(years): age + years
