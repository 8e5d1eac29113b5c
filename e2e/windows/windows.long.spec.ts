/** The packed package in Node for Windows. Wine is not Windows: it has no double rename, for one. */
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from '@playwright/test'
import { build } from 'esbuild'
import { hasWindowsNode } from '../../scripts/wine.js'
import { CAPABILITIES } from '../../test/backends/servers/capabilities.js'
import { SQLITE } from '../../test/testing/capabilities.js'
import { FIRST_RUN, SECOND_RUN, test } from '../installed/apps.js'
import { ROOT } from '../installed/tools.js'
import { windowsNode, windowsPath } from './wine.js'

const BACKENDS = {
  'a file': { location: 'data\\cache.db', capabilities: SQLITE },
  'dir:': { location: 'dir:data', capabilities: CAPABILITIES.dir },
}
const CLI = 'node_modules/isocache/dist/node/cli.js'

test.skip(!hasWindowsNode(), 'Node for Windows is not installed; see scripts/wine.js.')
test.setTimeout(900_000)

/** Runs one of `programs/` in `app`, with the package that is installed there. */
async function play(app: string, program: string, ...args: string[]) {
  await build({
    entryPoints: [join(ROOT, 'e2e/windows/programs', program)],
    outdir: app,
    bundle: true,
    external: ['isocache'],
    format: 'esm',
    platform: 'node',
  })
  return JSON.parse(await windowsNode(app, program, ...args))
}

for (const [name, { location, capabilities }] of Object.entries(BACKENDS)) {
  test.describe(`under Wine, ${name}`, () => {
    test('passes the behaviour suite', async ({ app }) => {
      const { passed, failures } = await play(app, 'suite.js', location, ...capabilities)
      expect(failures).toEqual([])
      expect(passed).toBeGreaterThan(150)
    })

    test('is counted and memoized in by four processes, and hits after a restart', async ({
      app,
    }) => {
      const result = await play(app, 'processes.js', 'count', location)
      expect(result).toEqual({ distinct: 600, hitsAfterRestart: 150, total: 750 })
    })

    test('loses nothing when writers are killed, and is free at once', async ({ app }) => {
      const result = await play(app, 'processes.js', 'kill', location)
      expect(result).toEqual({ lost: 0, rival: 6, problems: [] })
    })
  })
}

test.describe('under Wine', () => {
  test('a stalled thread keeps the lock past any age, and loses it when it ends', async ({
    app,
  }) => {
    const result = await play(app, 'processes.js', 'stall', 'cache.db')
    expect(result).toEqual({ whileStalled: 'TIMEOUT', keys: ['b'] })
  })

  test('several processes make a store of one empty file', async ({ app }) => {
    const result = await play(app, 'processes.js', 'openEmpty', 'cache.db')
    expect(result).toEqual(Array(6).fill([1, 2, 3, 4]))
  })

  test('a path with the prefix \\\\?\\ names the same store as one without', async ({ app }) => {
    for (const scheme of ['', 'sqlite:', 'dir:']) {
      const path = windowsPath(join(app, `new/${scheme.length}/cache`))
      expect(await windowsNode(app, 'src/script.js', `${scheme}\\\\?\\${path}`)).toBe(FIRST_RUN)
      expect(await windowsNode(app, 'src/script.js', scheme + path)).toBe(SECOND_RUN)
    }
  })

  test('`run` runs npm, which is a batch file', async ({ app }) => {
    const version = await windowsNode(app, CLI, 'run', 'cache.db', '--', 'npm', '--version')
    expect(version).toMatch(/^\d+\.\d+\.\d+$/m)
  })

  test('`run` passes any text to a batch file as text', async ({ app }) => {
    writeFileSync(join(app, 'show.js'), 'console.log(JSON.stringify(process.argv.slice(2)))')
    writeFileSync(join(app, 'show words.cmd'), '@node show.js %*\r\n')
    // Not `%PATH%`: unlike Windows, Wine expands what `%*` has put in a line once more.
    const words = ['a b', '', '&', '" & echo > made & "', '!PATH!', '^|', 'a\\', 'a\\"b']
    const command = [CLI, 'run', 'cache.db', '--', 'show words']
    expect(JSON.parse(await windowsNode(app, ...command, ...words))).toEqual(words)
    expect(existsSync(join(app, 'made'))).toBe(false)
    await expect(windowsNode(app, ...command, 'a\nb')).rejects.toThrow('must be one line')
  })
})
