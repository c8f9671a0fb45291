import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf'
import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import { callAdmin, nameList, refuseUnknown } from '../driver/admin.js'
import type { CallOptions } from '../driver/context.js'
import { type BaseDriver, coreOf } from '../driver/driver.js'
import { resultOf } from '../driver/operation.js'
import { nonEmpty } from '../driver/units.js'
import { DropNodeRequestSchema } from '../generated/ydb/coordination_pb.js'
import * as pb from '../generated/ydb/scheme_pb.js'
import { type Permissions, type SchemeEntry, schemeEntry } from './entry.js'
import { dropStatements } from './removal.js'
import { runStatement } from './statement.js'

const SCHEME_SERVICE = '/Ydb.Scheme.V1.SchemeService'
const COORDINATION_SERVICE = '/Ydb.Coordination.V1.CoordinationService'

/** The options of `list`. */
export interface ListOptions extends CallOptions {
  /** Also lists what is inside directories, each right after its directory. */
  recursive?: boolean
  /** Also lists names that start with a dot, such as the server's own `.sys`. */
  hidden?: boolean
}

/** The options of `removeDirectory`. */
export interface RemoveDirectoryOptions extends CallOptions {
  /** First drops all that is inside, one object at a time. The database itself is refused. */
  recursive?: boolean
}

/** Changes to the rights on one object. They apply together, in the order of these fields. */
export interface PermissionChanges {
  /** Removes every right that is set on the object. */
  clear?: boolean
  /** Replaces the rights of these subjects. */
  set?: Permissions | readonly Permissions[]
  revoke?: Permissions | readonly Permissions[]
  grant?: Permissions | readonly Permissions[]
  owner?: string
  /** Whether rights on the parent directories hold for the object. */
  inherit?: boolean
}

/** Directories and permissions. Paths may be relative to the database, which is itself the path `''`. */
export interface SchemeClient {
  /** Makes missing parents too, and succeeds if the directory exists. */
  makeDirectory(path: string, options?: CallOptions): Promise<void>
  /** The directory must be empty, unless the removal is `recursive`. */
  removeDirectory(path: string, options?: RemoveDirectoryOptions): Promise<void>
  /** The entries of a directory, by name. */
  list(path?: string, options?: ListOptions): Promise<SchemeEntry[]>
  describe(path: string, options?: CallOptions): Promise<SchemeEntry>
  /** Whether there is an object at the path that the caller may see. */
  exists(path: string, options?: CallOptions): Promise<boolean>
  modifyPermissions(path: string, changes: PermissionChanges, options?: CallOptions): Promise<void>
}

export const isMissingPath = (error: unknown): boolean =>
  error instanceof YDBError && error.code === StatusCode.SCHEME_ERROR

function permissionsRequest(changes: PermissionChanges): MessageInitShape<typeof pb.ModifyPermissionsRequestSchema> {
  const { clear, set, revoke, grant, owner, inherit, ...rest } = changes
  refuseUnknown('A change of permissions', rest)
  const actionsOf = (kind: 'set' | 'revoke' | 'grant', list: PermissionChanges['set'] = []) =>
    [list].flat().map(({ subject, permissions }) => {
      if (permissions === undefined) throw new TypeError(`${kind}.permissions must be an array of names`)
      const permissionNames = nameList(`${kind}.permissions`, permissions)
      return { action: { case: kind, value: { subject: nonEmpty(`${kind}.subject`, subject), permissionNames } } }
    })
  const ownership = owner === undefined ? [] : [{ case: 'changeOwner' as const, value: nonEmpty('owner', owner) }]
  return {
    clearPermissions: clear,
    actions: [
      ...actionsOf('set', set),
      ...actionsOf('revoke', revoke),
      ...actionsOf('grant', grant),
      ...ownership.map((action) => ({ action })),
    ],
    inheritance: inherit === undefined ? undefined : { case: 'interruptInheritance', value: !inherit },
  }
}

/** Makes the scheme client of a driver. It does no I/O. */
export function scheme(driver: BaseDriver): SchemeClient {
  const core = coreOf(driver)
  const call = <Schema extends DescMessage>(schema: Schema, fields: MessageInitShape<Schema>, options?: CallOptions) =>
    core.run({ idempotent: true, ...options }, (context) => callAdmin(core, SCHEME_SERVICE, schema, fields, context))

  async function describe(given: string, options?: CallOptions): Promise<SchemeEntry> {
    const path = core.resolvePath(given)
    const operation = await call(pb.DescribePathRequestSchema, { path }, options)
    return schemeEntry(path, resultOf(operation, pb.DescribePathResultSchema).self)
  }

  async function* walk(path: string, options: ListOptions): AsyncGenerator<SchemeEntry, void> {
    const operation = await call(pb.ListDirectoryRequestSchema, { path }, options)
    const { children } = resultOf(operation, pb.ListDirectoryResultSchema)
    for (const child of children.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (child.name.startsWith('.') && !options.hidden) continue
      const entry = schemeEntry(`${path === '/' ? '' : path}/${child.name}`, child)
      yield entry
      if (!options.recursive || (entry.type !== 'directory' && entry.type !== 'columnStore')) continue
      try {
        yield* walk(entry.path, options)
      } catch (error) {
        // It was removed after its parent was listed.
        if (!isMissingPath(error)) throw error
      }
    }
  }

  async function list(path: string, options: ListOptions): Promise<SchemeEntry[]> {
    const entries: SchemeEntry[] = []
    for await (const entry of walk(path, options)) entries.push(entry)
    return entries
  }

  /** Makes the time limit cover all the calls of `work`. */
  async function asOneCall<Options extends CallOptions, T>(options: Options, work: (shared: Options) => Promise<T>) {
    const { scope } = core.openContext(options)
    try {
      return await work({ ...options, signal: scope.signal })
    } finally {
      core.closeScope(scope)
    }
  }

  const removeEmpty = (path: string, options: CallOptions) =>
    call(pb.RemoveDirectoryRequestSchema, { path }, { idempotent: false, ...options })

  async function removeTree(path: string, options: CallOptions): Promise<void> {
    const isInside = path.startsWith(`${core.resolvePath('')}/`)
    if (!isInside || (await describe(path, options)).type !== 'directory') {
      throw new TypeError(`${path} is not a directory inside the database`)
    }
    const entries = await list(path, { ...options, recursive: true, hidden: true })
    // YQL has no statement for these.
    const isNode = ({ type }: SchemeEntry): boolean => type === 'coordinationNode'
    for (const text of dropStatements(entries.filter((each) => !isNode(each))))
      await runStatement(driver, text, options)
    for (const { path } of entries.filter(isNode)) {
      await core.run(options, (context) =>
        callAdmin(core, COORDINATION_SERVICE, DropNodeRequestSchema, { path }, context),
      )
    }
    for (const entry of entries.reverse()) if (entry.type === 'directory') await removeEmpty(entry.path, options)
    await removeEmpty(path, options)
  }

  return {
    async makeDirectory(path, options) {
      await call(pb.MakeDirectoryRequestSchema, { path: core.resolvePath(nonEmpty('The path', path)) }, options)
    },
    async removeDirectory(given, { recursive, ...options } = {}) {
      const path = core.resolvePath(nonEmpty('The path', given))
      await (recursive ? asOneCall(options, (shared) => removeTree(path, shared)) : removeEmpty(path, options))
    },
    list: async (path = '', options = {}) => asOneCall(options, (shared) => list(core.resolvePath(path), shared)),
    describe,
    exists: (path, options) =>
      describe(path, options).then(
        () => true,
        (error: unknown) => (isMissingPath(error) ? false : Promise.reject(error)),
      ),
    async modifyPermissions(path, changes, options) {
      const request = { ...permissionsRequest(changes), path: core.resolvePath(path) }
      await call(pb.ModifyPermissionsRequestSchema, request, options)
    },
  }
}
