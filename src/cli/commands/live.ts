/** The commands that run until they are stopped. */
import type { Command } from 'commander'
import { untilStopped } from '../exit.js'
import {
  type CommonOptions,
  collectionCommand,
  examples,
  type FilterOptions,
  wholeNumber,
  withSelection,
} from '../options.js'
import { withStore } from '../stores.js'
import { report, warn } from '../terminal/output.js'

interface InspectOptions extends CommonOptions {
  port?: number
  readOnly?: boolean
}

export function addLiveCommands(program: Command): void {
  withSelection(collectionCommand(program, 'watch', 'print changes as they happen'))
    .addHelpText('after', examples('watch cache.db', 'watch cache.db --prefix user: --json'))
    .action(watch)

  collectionCommand(program, 'inspect', 'serve a page that shows the store, on loopback')
    .option('-p, --port <number>', 'instead of a free one', wholeNumber('--port', 65_535))
    .option('--read-only', 'leave out the buttons that delete')
    .addHelpText('after', examples('inspect cache.db', 'inspect redis://localhost --port 8080'))
    .action(inspect)
}

function watch(location: string, options: CommonOptions & FilterOptions): Promise<void> {
  const { prefix, pattern, tag } = options
  return withStore(location, 'read', options, (store) =>
    untilStopped((fail) => {
      store.watch({ prefix, pattern, tag }, ({ local: _, ...change }) => {
        const time = new Date().toISOString()
        const line = `${time} ${change.type.padEnd(6)} ${change.key ?? '(anything may have changed)'}`
        report(options, { time, ...change }, [line]).catch(fail)
      })
      warn('Watching. Stop with Ctrl-C.')
    }),
  )
}

function inspect(location: string, options: InspectOptions): Promise<void> {
  return withStore(location, options.readOnly ? 'read' : 'change', options, async (store) => {
    const { serveInspector } = await import('../inspect/server.js')
    const { url, close } = await serveInspector(store, { port: options.port })
    await untilStopped((fail) => {
      report(options, { url }, [url]).catch(fail)
      warn('Open this address in a browser. Stop with Ctrl-C.')
    }).finally(close)
  })
}
