SELECT t.text, n FROM (SELECT p, count(*) AS n FROM triples GROUP BY p) JOIN terms t ON t.id = p
