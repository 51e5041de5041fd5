SELECT n.text, i.text FROM {lv2:name} a JOIN {lv2:index} b USING (s)
JOIN {lv2:default} c USING (s) JOIN {lv2:minimum} d USING (s)
JOIN terms n ON n.id = a.o JOIN terms i ON i.id = b.o
JOIN terms usual ON usual.id = c.o JOIN terms low ON low.id = d.o
WHERE usual.number > low.number ORDER BY n.text, i.number DESC
