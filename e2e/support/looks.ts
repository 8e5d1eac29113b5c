import { AxeBuilder } from '@axe-core/playwright'
import { expect, type Locator, type Page } from '@playwright/test'

/** Checks the page as it is now with axe, in light and dark, on a desk and on a small phone. */
export async function expectAccessible(page: Page, surface: Locator) {
  const backgrounds = new Set<string>()
  for (const [colorScheme, width] of [
    ['light', 1400],
    ['dark', 320],
  ] as const) {
    await page.emulateMedia({ colorScheme })
    await page.setViewportSize({ width, height: 800 })
    const { violations } = await new AxeBuilder({ page }).analyze()
    expect(violations.flatMap(({ id, nodes }) => nodes.map((it) => `${id}: ${it.html}`))).toEqual(
      [],
    )
    for (const box of [page.locator('html'), surface]) {
      expect(await box.evaluate((it) => it.scrollWidth - it.clientWidth)).toBe(0)
    }
    backgrounds.add(await surface.evaluate((it) => getComputedStyle(it).backgroundColor))
  }
  expect(backgrounds.size).toBe(2)
}

/** Presses Tab until `target` has the focus, which fails if the keyboard cannot reach it. */
export async function tabTo(page: Page, target: Locator) {
  for (let presses = 0; presses < 100; presses++) {
    if (await target.evaluate((it) => it.matches(':focus'))) break
    await page.keyboard.press('Tab')
  }
  await expect(target).toBeFocused()
}
