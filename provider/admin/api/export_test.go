package api

import "strings"

// Operations maps each route, as "METHOD /path", to the names of its query's parameters.
func Operations() map[string][]string {
	all := map[string][]string{}
	for _, r := range routes {
		all[r.method+" "+r.path] = strings.Fields(r.parameters)
	}
	return all
}
