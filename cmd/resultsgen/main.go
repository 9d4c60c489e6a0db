// Command resultsgen turns run logs into precision, recall and response times.
package main

import (
	"os"

	"github.com/prefetchlab/prefetchlab/internal/cli"
)

func main() { os.Exit(cli.Main(cli.Resultsgen)) }
