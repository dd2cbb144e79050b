package page

// Running the sign-in page's template costs a third of an RSA signature. So such a page is rendered once for each of
// its shapes, with marks where its texts go, and each request only fills those in.

import (
	"bytes"
	"fmt"
	"html/template"
	"strings"

	"qrp.example/qrp/internal/secret"
)

// mark is letters and digits, which every escaper leaves alone, and can't occur in a brand's name.
var mark = secret.New()

// Blank stands for one of Page.Blanks. A template may put it in text or in a quoted attribute, and in an address only
// if the server wrote all of that blank itself.
func (view) Blank(name string) string { return mark + name + mark }

// A stencil is HTML and the names of blanks, in turn.
type stencil []string

func (p *Renderer) executeWithBlanks(body *bytes.Buffer, v view, blanks map[string]string) error {
	parts, err := p.stencils.GetOr(v, func() (stencil, error) {
		var marked bytes.Buffer
		err := p.execute(&marked, v)
		return strings.Split(marked.String(), mark), err
	})
	if err != nil {
		return err
	}
	for i, part := range parts {
		if i%2 == 0 {
			body.WriteString(part)
		} else if text, ok := blanks[part]; ok {
			body.WriteString(template.HTMLEscapeString(text))
		} else {
			return fmt.Errorf("there is no text for the blank %q", part)
		}
	}
	return nil
}
