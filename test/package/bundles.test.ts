/** What dist/ costs an app, with a bundler and without one. */
import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { describe, expect, it } from 'vitest'

const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
/** The conditions that choose the browser's build. */
const WEB = ['browser', 'workerd', 'edge-light']

/** Bundles an app. Inside this project, `isocache` resolves through the manifest's `exports`. */
function bundle(contents, options) {
  const stdin = { contents, resolveDir: process.cwd() }
  const fixed = { bundle: true, minify: true, format: 'esm', write: false, metafile: true }
  return build({ stdin, ...fixed, logLevel: 'silent', ...options })
}

describe.each(['browser', 'node'])('for %s', (platform) => {
  it('an app that imports only hashKey gets at most 8 KB gzipped', async () => {
    const app = "import { hashKey } from 'isocache'; console.log(hashKey(globalThis.input))"
    const { outputFiles } = await bundle(app, { platform })
    expect(gzipSync(outputFiles[0].contents).length).toBeLessThanOrEqual(8000)
  })

  it('importing isocache without a bundler loads at most 8 files', async () => {
    const { inputs } = (await bundle("export * from 'isocache'", { platform })).metafile
    const loaded = new Set([`dist/${platform}/index.js`])
    for (const file of loaded) {
      for (const { path, kind, external } of inputs[file].imports) {
        if (kind === 'import-statement' && !external) loaded.add(path)
      }
    }
    expect(loaded.size).toBeLessThanOrEqual(8)
  })

  it('a bundler takes one build, whether the app uses import or require', async () => {
    const app = "import { open } from 'isocache'; console.log(open === require('isocache').open)"
    const { inputs } = (await bundle(app, { platform })).metafile
    const others = Object.keys(inputs).filter((file) => !file.startsWith(`dist/${platform}/`))
    expect(others).toEqual(['<stdin>'])
  })
})

it("esbuild with custom conditions resolves a page's require to the browser build", async () => {
  const { metafile } = await bundle("require('isocache')", { conditions: ['production'] })
  expect(Object.keys(metafile.inputs)).toContain('dist/browser/index.js')
})

it.each(WEB.slice(1))('a server bundle for %s gets isocache/lite without SQLite', async (name) => {
  const options = { platform: 'node', conditions: [name] }
  const { metafile } = await bundle("export * from 'isocache/lite'", options)
  expect(Object.keys(metafile.inputs)).toContain('dist/browser/lite.js')
})

// A service worker may not use it, and for Electron's renderer webpack's loader needs `global`.
it.each(['isocache', 'isocache/lite', 'isocache/http'])(
  '%s has no import() in a browser',
  async (name) => {
    const { inputs } = (await bundle(`export * from '${name}'`)).metafile
    const imports = Object.values(inputs).flatMap((file) => file.imports)
    expect(imports.filter(({ kind }) => kind === 'dynamic-import')).toEqual([])
  },
)

it('every subpath has the conditions of the main entry point, and types for node10', () => {
  const { '.': main, './package.json': _, ...subpaths } = manifest.exports
  for (const [path, conditions] of Object.entries(subpaths)) {
    const expected = Object.keys(main).filter((it) => conditions.browser || !WEB.includes(it))
    expect(Object.keys(conditions), path).toEqual(expected)
    expect(manifest.typesVersions['*'][path.slice(2)], path).toEqual([conditions.types.require])
  }
})
