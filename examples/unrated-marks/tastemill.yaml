datasets:
  shows:
    sources: [ratings.csv]
    items: shows.csv
    feedback: explicit
    clean:
      unratedValue: -1
