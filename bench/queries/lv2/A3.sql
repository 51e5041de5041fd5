SELECT t.text, names FROM (
  SELECT b.o, count(DISTINCT a.o) AS names FROM {lv2:name} a JOIN {lv2:portProperty} b USING (s)
  JOIN terms n ON n.id = a.o WHERE contains(lower(n.text), 'gain') GROUP BY b.o)
JOIN terms t ON t.id = o ORDER BY names DESC
