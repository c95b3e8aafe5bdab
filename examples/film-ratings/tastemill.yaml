datasets:
  films:
    sources: [ratings.csv]
    model:
      nonnegative: true
      rank: 4
