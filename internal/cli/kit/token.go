package kit

import (
	"io"
	"os"

	"github.com/elfstore/elfstore/internal/trust"
)

// maxTokenFileBytes is far more than a token, and keeps a wrong path cheap.
const maxTokenFileBytes = 4096

// TokenFlags are --token and --token-file. The first to be read wins, so the
// command line outranks the environment, and that a config file.
func TokenFlags(dst *string, usage string) (token, file *Flag) {
	take := func(text string) error {
		if *dst != "" {
			return nil
		}
		parsed, err := trust.ParseToken(text)
		if err == nil {
			*dst = parsed.Text()
		}
		return err
	}
	return Func("token", "TOKEN", usage, take).Env(),
		Func("token-file", "FILE", "read the token from a file, which keeps it out of ps", func(path string) error {
			if *dst != "" {
				return nil
			}
			f, err := os.Open(path)
			if err != nil {
				return FileError("read", path, err)
			}
			defer f.Close()
			text, err := io.ReadAll(io.LimitReader(f, maxTokenFileBytes))
			if err != nil {
				return FileError("read", path, err)
			}
			return take(string(text))
		}).Env()
}
