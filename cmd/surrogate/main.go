// Command surrogate is a reverse proxy that adds prefetch hints.
package main

import (
	"os"

	"github.com/prefetchlab/prefetchlab/internal/cli"
)

func main() { os.Exit(cli.Main(cli.Surrogate)) }
