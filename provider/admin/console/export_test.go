package console

import (
	"maps"
	"slices"
)

// Routes lists the routes of the pages and of the actions.
func Routes() (pageRoutes, actionRoutes []string) {
	return slices.Sorted(maps.Keys(pages)), slices.Sorted(maps.Keys(actions))
}
