import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'

const APPS = 'e2e/frameworks/apps'
const page = readFileSync('docs/frameworks.md', 'utf8')

/** The first line of an example is a comment with the path of its file. */
const examples = [...page.matchAll(/^```\w*\n\S* ?(\S*)[^\n]*\n(.*?)^```$/gms)]

it.each(examples.map(([, path, code]) => [path, code]))(
  'the recipe %s is a file of a tested app',
  (path, code) => {
    const files = readdirSync(APPS)
      .map((app) => join(APPS, app, path))
      .filter(existsSync)
    expect(files.map((file) => readFileSync(file, 'utf8'))).toContain(code)
  },
)
