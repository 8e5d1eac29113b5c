/** Gives each test a folder of its own, with the packed package installed and the sample app. */
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test as base } from '@playwright/test'
import { installTools, ROOT, run } from './tools.js'

export const FIRST_RUN = 'miss 1815'
export const SECOND_RUN = 'hit 1815'

/** Makes `folder` a project that has nothing but the sample app and what `sources` install. */
export async function install(folder: string, ...sources: string[]) {
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }')
  await run(folder, 'npm', ['install', ...sources])
  cpSync(join(ROOT, 'e2e/installed/app'), folder, { recursive: true })
}

export const test = base.extend<
  { folder: string; app: string },
  { packed: { root: string; tarball: string; project: string } }
>({
  packed: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads the dependencies from the pattern
    async ({}, use) => {
      await installTools()
      const root = realpathSync(mkdtempSync(join(tmpdir(), 'isocache-')))
      try {
        // dist/ is built already.
        await run(ROOT, 'npm', ['pack', '--ignore-scripts', '--pack-destination', root])
        const tarball = join(root, readdirSync(root)[0])
        const project = join(root, 'project')
        await install(project, tarball)
        await use({ root, tarball, project })
      } finally {
        rmSync(root, { recursive: true, force: true })
      }
    },
    { scope: 'worker', timeout: 600_000 },
  ],
  folder: ({ packed }, use) => use(mkdtempSync(join(packed.root, 'test-'))),
  async app({ packed, folder }, use) {
    const app = join(folder, 'app')
    cpSync(packed.project, app, { recursive: true, verbatimSymlinks: true })
    await use(app)
  },
})
