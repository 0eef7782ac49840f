package canvas

import (
	"strings"
	"testing"
)

func TestAPaletteIsReadAsPeopleWriteIt(t *testing.T) {
	f := newFixture(t)
	settings := func(palette string) string { return `{"width":1,"height":1,"cooldown_ms":0,"palette":` + palette + "}" }
	for _, palette := range []string{
		`["#fff","e50000"," 00F "]`,
		`"ffffff\r\ne50000\r\n0000FF\r\n"`,
		`"\ufeff#fff, #e50000,\n\n0x0000FF"`,
		`["ffffff\ne50000","#00F"]`,
		`";paint.net Palette File\n;Colors: 3\nFFffffff\nFFe50000\nFF0000FF\n"`,
		`["FFffffff","FFe50000","FF0000FF"]`,
		`["#ffffffff","#e50000ff","#0000FFFF"]`,
	} {
		equal(t, palette, f.put(settings(palette)).json["palette"], []string{"#ffffff", "#e50000", "#0000FF"})
	}
	for palette, want := range map[string]string{
		`"255 128 100\n000 000 000"`: `"255 128 100" is not a colour`,
		`"ffffff\nnavy"`:             `"navy" is not a colour`,
		`["#fff","","#000"]`:         `"" is not a colour`,
		`"#fff"`:                     "at least 2",
		`["#000","FF0000FF"]`:        "unclear",
		`["#000","#11223380"]`:       "not all opaque",
	} {
		if got := f.admin.want(400, "PUT", "/c", settings(palette)).json["detail"].(string); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", palette, got, want)
		}
	}
}
