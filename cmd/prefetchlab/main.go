// Command prefetchlab runs prefetching experiments.
package main

import (
	"os"

	"github.com/prefetchlab/prefetchlab/internal/cli"
)

func main() { os.Exit(cli.Main(cli.Prefetchlab)) }
