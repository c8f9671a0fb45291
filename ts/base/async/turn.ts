/**
 * Resolves on a later turn of the event loop, also where a test has faked the timers: fakes leave
 * `AbortSignal.timeout` alone. The plain timer is what keeps the process alive meanwhile.
 */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, 0)
    AbortSignal.timeout(0).addEventListener('abort', () => {
      clearTimeout(timer)
      resolve()
    })
  })
}
