// Command proxy is a shared cache that prefetches.
package main

import (
	"os"

	"github.com/prefetchlab/prefetchlab/internal/cli"
)

func main() { os.Exit(cli.Main(cli.Proxy)) }
