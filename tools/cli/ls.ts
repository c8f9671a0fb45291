import { type SchemeEntry, scheme } from '../../ts/scheme/index.js'
import type { ConnectionFlags } from './connection.js'
import { connect } from './driver.js'
import { FORMATS, type TextFormat } from './formats.js'
import { print } from './terminal.js'

interface ListFlags extends ConnectionFlags {
  recursive?: boolean
  all?: boolean
  format: TextFormat
}

export const holdsEntries = ({ type }: SchemeEntry): boolean => /^(directory|database|columnStore)$/.test(type)

export async function run(path: string | undefined, flags: ListFlags): Promise<void> {
  await using driver = connect(flags)
  const client = scheme(driver)
  const self = await client.describe(path ?? '')
  const entries = holdsEntries(self)
    ? await client.list(self.path, { recursive: flags.recursive, hidden: flags.all })
    : [self]
  // From the database, so that a path can be given to any other command.
  const root = `${driver.database}/`
  const rows = entries.map(({ path, type, owner }) => [
    path.startsWith(root) ? path.slice(root.length) : path,
    type,
    owner,
  ])
  const write = FORMATS[flags.format](['path', 'type', 'owner'])
  await print(write(rows) + (write.end?.() ?? ''))
}
