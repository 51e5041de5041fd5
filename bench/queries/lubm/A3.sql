SELECT count(*) FROM {ub:emailAddress} a JOIN terms t ON t.id = a.o
WHERE regexp_matches(t.text, 'Professor[0-3]@Department1[0-9]')
