package api

import (
	_ "embed"
	"encoding/json"
	"maps"
	"net/http"
	"sync"

	"go.yaml.in/yaml/v3"

	"qrp.example/qrp/internal/web"
	"qrp.example/qrp/provider/admin"
)

//go:embed openapi.yaml
var documentYAML []byte

// The document is parsed at its first use, which keeps the start quick.
var document = sync.OnceValue(func() admin.Patch {
	var parsed map[string]any
	if err := yaml.Unmarshal(documentYAML, &parsed); err != nil {
		panic(err)
	}
	return admin.PatchOf(parsed)
})

// serveDocument needs no token: the document is the same on every server, but for the address.
func serveDocument(w http.ResponseWriter, service *admin.Service) {
	served := maps.Clone(document())
	served["servers"], _ = json.Marshal([]map[string]string{{"url": service.Issuer().URL(prefix)}}) // can't fail
	web.WriteJSON(w, http.StatusOK, served)
}
