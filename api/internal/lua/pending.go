package lua

type jsonSettings struct{}

var (
	jsonDefaults  jsonSettings
	jsonConstants = map[string]value{"null": jsonNull}
)

func jsonLibrary() library   { return nil }
func structLibrary() library { return nil }
func stringLibrary() library { return nil }
func tableLibrary() library  { return nil }
