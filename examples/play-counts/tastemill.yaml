datasets:
  scrobbles:
    sources: [plays.txt]
    items: artists.txt
    aliases: aliases.txt
