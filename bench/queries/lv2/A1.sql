SELECT t.text, ports FROM (
  SELECT a.s, count(*) AS ports FROM {lv2:port} a
  JOIN {lv2:minimum} b ON b.s = a.o JOIN {lv2:maximum} c ON c.s = a.o
  JOIN terms low ON low.id = b.o JOIN terms high ON high.id = c.o
  WHERE low.number >= 0 AND high.number > 1 AND high.number <= 1000 GROUP BY a.s)
JOIN terms t ON t.id = s ORDER BY ports DESC, t.text LIMIT 20
