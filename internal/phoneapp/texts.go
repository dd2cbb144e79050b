package phoneapp

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"path"
	"strings"
)

// A language file holds the texts of the server's pages too. The app's own have this prefix.
const textPrefix = "app."

// addTexts serves locales/<language>.json as texts/<language>.json, and the list of languages as languages.json.
func (a *App) addTexts(files fs.FS) error {
	names, err := fs.Glob(files, "locales/*.json")
	if err != nil {
		return fmt.Errorf("list the languages: %w", err)
	}
	languages := make([]string, len(names))
	for i, name := range names {
		languages[i] = strings.TrimSuffix(path.Base(name), ".json")
		a.assets["texts/"+path.Base(name)] = newAsset(func() ([]byte, error) { return appTexts(files, name) })
	}
	a.assets["languages.json"] = newAsset(func() ([]byte, error) { return json.Marshal(languages) })
	return nil
}

func appTexts(files fs.FS, name string) ([]byte, error) {
	body, err := fs.ReadFile(files, name)
	if err != nil {
		return nil, err
	}
	var all map[string]string
	if err := json.Unmarshal(body, &all); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	texts := map[string]string{}
	for key, text := range all {
		if short, ours := strings.CutPrefix(key, textPrefix); ours {
			texts[short] = text
		}
	}
	return json.Marshal(texts)
}
