import type { MessageInitShape } from '@bufbuild/protobuf'
import {
  DescribePathResultSchema,
  type EntrySchema,
  ListDirectoryResultSchema,
  type ModifyPermissionsRequest,
  Entry_Type as Type,
} from '../../../ts/generated/ydb/scheme_pb.js'
import { SchemeService } from '../../../ts/generated/ydb/scheme_service_pb.js'
import { badRequest, schemeError } from '../failure.js'
import { completed, type ServiceProvider, service } from '../server/service.js'
import type { Entry, Scheme } from '../store/scheme.js'
import { Table } from '../store/table.js'
import { topicsOf } from '../topics/topics.js'

interface Access {
  owner: string
  /** Permission names by subject. */
  grants: Map<string, string[]>
  inherits: boolean
}

const TYPES: Record<string, Type> = {
  directory: Type.DIRECTORY,
  table: Type.TABLE,
  topic: Type.TOPIC,
  transfer: Type.TRANSFER,
  view: Type.VIEW,
  coordinationNode: Type.COORDINATION_NODE,
}
const PERMISSION = /^ydb\.(generic|granular|database|tables|access)\.[a-z_]+$/

const accesses = new WeakMap<Entry, Access>()
const accessOf = (entry: Entry): Access => accesses.get(entry) ?? { owner: 'root', grants: new Map(), inherits: true }

/** A path in a call starts at the root, with or without its slash: it is never relative to the database. */
export function absolutePath(path: string): string {
  const segments = path.split('/').filter(Boolean)
  if (segments.length === 0 || segments.some((name) => name === '.' || name === '..')) {
    throw badRequest(`Invalid path: '${path}'`)
  }
  return `/${segments.join('/')}`
}

function ownPermissions(entry: Entry): { subject: string; permissionNames: string[] }[] {
  return Array.from(accessOf(entry).grants, ([subject, permissionNames]) => ({ subject, permissionNames }))
}

function effectivePermissions(scheme: Scheme, entry: Entry): ReturnType<typeof ownPermissions> {
  const parent = accessOf(entry).inherits && scheme.find(`${entry.path}/..`)
  return [...(parent ? effectivePermissions(scheme, parent) : []), ...ownPermissions(entry)]
}

export function describeEntry(scheme: Scheme, entry: Entry): MessageInitShape<typeof EntrySchema> {
  const birth = scheme.births.get(entry)
  const isColumnTable = entry instanceof Table && entry.options.isColumnStore
  return {
    name: entry.path.slice(entry.path.lastIndexOf('/') + 1),
    owner: accessOf(entry).owner,
    type: entry.path === scheme.root ? Type.DATABASE : isColumnTable ? Type.COLUMN_TABLE : TYPES[entry.kind],
    permissions: ownPermissions(entry),
    effectivePermissions: effectivePermissions(scheme, entry),
    createdAt: birth && { planStep: BigInt(birth.timeMs), txId: BigInt(birth.version) },
  }
}

function modified(current: Access, { actions, clearPermissions, inheritance }: ModifyPermissionsRequest): Access {
  const grants = new Map(clearPermissions ? [] : current.grants)
  let { owner } = current
  for (const { action } of actions) {
    if (!action.case) throw badRequest('Unknown permissions action')
    if (action.case === 'changeOwner') {
      owner = action.value
      continue
    }
    const { subject, permissionNames } = action.value
    const unknown = permissionNames.find((name) => !PERMISSION.test(name))
    if (unknown !== undefined) throw badRequest(`Unknown permission name: ${unknown}`)
    const names = new Set(action.case === 'set' ? [] : grants.get(subject))
    for (const name of permissionNames) names[action.case === 'revoke' ? 'delete' : 'add'](name)
    if (names.size > 0) grants.set(subject, [...names])
    else grants.delete(subject)
  }
  return { owner, grants, inherits: inheritance.case ? !inheritance.value : current.inherits }
}

export const schemeService: ServiceProvider = (cluster) => {
  const { scheme } = cluster.store
  const system: Entry = { kind: 'directory', path: '.sys' }
  scheme.add(system)
  function find(path: string): Entry {
    const absolute = absolutePath(path)
    const entry = scheme.find(absolute) ?? topicsOf(cluster).find(absolute)
    if (!entry) throw schemeError(`Path not found: ${absolute}`)
    return entry
  }
  return service(SchemeService, {
    makeDirectory(request) {
      const path = absolutePath(request.path)
      if (scheme.find(path)?.kind !== 'directory') scheme.add({ kind: 'directory', path })
      return completed()
    },
    removeDirectory({ path }) {
      const entry = scheme.get(absolutePath(path), 'directory')
      if (entry === system) throw schemeError(`${entry.path} is a system directory`)
      scheme.remove(entry)
      return completed()
    },
    listDirectory({ path }) {
      const entry = find(path)
      const children = scheme.children(entry.path).map((child) => describeEntry(scheme, child))
      return completed(ListDirectoryResultSchema, { self: describeEntry(scheme, entry), children })
    },
    describePath: ({ path }) => completed(DescribePathResultSchema, { self: describeEntry(scheme, find(path)) }),
    modifyPermissions(request) {
      const entry = find(request.path)
      accesses.set(entry, modified(accessOf(entry), request))
      return completed()
    },
  })
}
