/** The files of the inspector's page. */
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'

export interface Content {
  readonly type: string
  readonly body: string | Uint8Array
}

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>isocache inspector</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="page.css">
<script type="module" src="inspector-page.js"></script>
<header><h1>isocache</h1></header>
<main><noscript>The inspector needs JavaScript.</noscript></main>
</html>
`

const STYLES = `
html { color-scheme: light dark; background: light-dark(#f3f4f7, #0e1014); }
body {
  box-sizing: border-box; max-width: 1280px; margin: auto; padding: 16px clamp(8px, 2vw, 24px);
  font-family: system-ui, sans-serif;
}
h1 { margin: 0 4px 12px; font-size: 18px; letter-spacing: -0.02em; }
@media (width >= 700px) and (height >= 600px) {
  body { display: grid; grid-template: auto minmax(0, 1fr) / minmax(0, 1fr); height: 100dvh; }
}
`

/**
 * The page's script and the chunks that it imports. No name that matches can leave their folder.
 */
const SCRIPT = /^(inspector-page|chunks\/[\w-]+)\.js$/

export async function asset(path: string): Promise<Content | undefined> {
  if (path === '') return { type: 'text/html; charset=utf-8', body: PAGE }
  if (path === 'page.css') return { type: 'text/css; charset=utf-8', body: STYLES }
  if (!SCRIPT.test(path)) return undefined
  // By the package's name, since the bundler decides how deep in dist/ this code ends up.
  const manifest = createRequire(import.meta.url).resolve('isocache/package.json')
  try {
    const body = await readFile(new URL(`dist/browser/${path}`, pathToFileURL(manifest)))
    return { type: 'text/javascript; charset=utf-8', body }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw error
  }
}
