package storage

// Refresh makes the next reads skip the cache, so that an admin sees a change just made through another node.
func (s *Store) Refresh() { s.cache.epoch.Add(1) }
