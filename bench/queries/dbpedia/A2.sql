SELECT t.text, links FROM (
  SELECT b.o, count(*) AS links FROM {dbo:wikiPageLength} a JOIN {dbo:wikiPageWikiLink} b USING (s)
  JOIN terms n ON n.id = a.o WHERE n.number >= 1000 AND n.number < 20000 GROUP BY b.o)
JOIN terms t ON t.id = o ORDER BY links DESC, t.text LIMIT 50
