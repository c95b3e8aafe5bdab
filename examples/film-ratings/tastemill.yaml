datasets:
  films:
    sources: [ratings.csv]
    model:
      nonnegative: true
      rank: 4
      ridge: 1
      regParam: 0.03
