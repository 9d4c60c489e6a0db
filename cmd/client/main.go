// Command client replays access logs as prefetching browsers.
package main

import (
	"os"

	"github.com/prefetchlab/prefetchlab/internal/cli"
)

func main() { os.Exit(cli.Main(cli.Client)) }
