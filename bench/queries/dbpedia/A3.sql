SELECT l.text, n.text FROM {rdfs:label} a JOIN {dbo:wikiPageID} b USING (s)
JOIN terms l ON l.id = a.o JOIN terms n ON n.id = b.o WHERE l.language = 'am' ORDER BY l.text
