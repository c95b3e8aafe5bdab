datasets:
  singers:
    sources: [log.csv]
