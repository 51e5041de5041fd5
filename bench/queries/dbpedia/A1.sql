SELECT l.text, n.text FROM {rdfs:label} a JOIN {dbo:wikiPageLength} b USING (s)
JOIN terms l ON l.id = a.o JOIN terms n ON n.id = b.o
WHERE l.language = 'am' OR l.language LIKE 'am-%' ORDER BY n.number DESC, l.text LIMIT 100
