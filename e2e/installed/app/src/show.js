/** Puts a result, or the reason why there is none, where the test looks for it. */
export async function show(work) {
  const output = document.createElement('output')
  output.textContent = await work().catch((error) => `${error.code}: ${error.message}`)
  document.body.append(output)
}
