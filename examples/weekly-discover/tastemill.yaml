datasets:
  discover:
    sources: [listens.csv]
    schedule: { cron: "0 5 * * 1", timezone: Europe/London }
    clean:
      halfLifeDays: 60
    publish:
      topN: 10
