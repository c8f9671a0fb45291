import { readdirSync } from 'node:fs'
import { createRegistry } from '@bufbuild/protobuf'
import { expect, test } from 'vitest'
import official from '../node_modules/@ydbjs/api/package.json'

const valuesOf = async (specifiers) =>
  (await Promise.all(specifiers.map((specifier) => import(specifier)))).flatMap((module) => Object.values(module))

const theirs = await valuesOf(
  Object.keys(official.exports)
    .filter((path) => !path.includes('*') && path !== '.')
    .map((path) => `@ydbjs/api${path.slice(1)}`),
)
const ours = await valuesOf(readdirSync('ts/generated/ydb').map((file) => `../ts/generated/ydb/${file}`))
const withImports = (file) => [file, ...file.dependencies.flatMap(withImports)]
const theirTypes = createRegistry(...new Set(theirs.filter((value) => value.kind === 'file').flatMap(withImports)))

const describeField = (field) =>
  [
    field.number,
    field.fieldKind,
    field.mapKey,
    field.scalar,
    field.message?.typeName,
    field.enum?.typeName,
    field.oneof?.name,
    field.presence,
    field.packed,
  ].join(' ')

/** What the installed `@ydbjs/api` is too old to have, besides the whole of Ydb.Replication. */
const NEWER = [
  'Ydb.Bridge.PileState',
  'Ydb.Bridge.PileState.State',
  'Ydb.Discovery.EndpointInfo.bridge_pile_name',
  'Ydb.Discovery.ListEndpointsResult.pile_states',
  'Ydb.Query.NodeShutdownHint',
  'Ydb.Query.SessionShutdownHint',
  'Ydb.Query.SessionState.node_shutdown',
  'Ydb.Query.SessionState.session_shutdown',
  'Ydb.Query.SnapshotRWModeSettings',
  'Ydb.Query.TransactionSettings.snapshot_read_write',
  'Ydb.Scheme.Entry.Type.RESOURCE_POOL',
  'Ydb.Scheme.Entry.Type.SYS_VIEW',
  'Ydb.Scheme.Entry.Type.TRANSFER',
  'Ydb.Table.Changefeed.schema_changes',
  'Ydb.Table.ChangefeedDescription.schema_changes',
  'Ydb.Table.ExecuteScanQueryPartialResult.snapshot',
  'Ydb.Table.SnapshotRWModeSettings',
  'Ydb.Table.TransactionSettings.snapshot_read_write',
  'Ydb.Topic.AlterConsumer.reset_availability_period',
  'Ydb.Topic.AlterConsumer.set_availability_period',
  'Ydb.Topic.AlterTopicRequest.reset_metrics_level',
  'Ydb.Topic.AlterTopicRequest.set_content_based_deduplication',
  'Ydb.Topic.AlterTopicRequest.set_metrics_level',
  'Ydb.Topic.Consumer.availability_period',
  'Ydb.Topic.CreateTopicRequest.content_based_deduplication',
  'Ydb.Topic.CreateTopicRequest.metrics_level',
  'Ydb.Topic.DescribeTopicResult.content_based_deduplication',
  'Ydb.Topic.DescribeTopicResult.metrics_level',
  'Ydb.Topic.StreamReadMessage.InitRequest.partition_max_in_flight_bytes',
  'Ydb.Topic.StreamReadMessage.PartitionSessionStatusResponse.read_offset',
]

test('every message, field and enum value is as in @ydbjs/api', () => {
  const absent = []
  let compared = 0
  for (const type of ours.filter(({ kind }) => kind === 'message' || kind === 'enum')) {
    const their = theirTypes.get(type.typeName)
    if (!their) absent.push(type.typeName)
    for (const member of their ? (type.fields ?? type.values) : []) {
      const name = `${type.typeName}.${member.name}`
      const theirMember = (their.fields ?? their.values).find((other) => other.name === member.name)
      if (!theirMember) absent.push(name)
      else expect(`${name} ${describeField(member)}`).toBe(`${name} ${describeField(theirMember)}`)
      compared++
    }
  }
  expect(absent.filter((name) => !name.startsWith('Ydb.Replication.')).sort()).toEqual(NEWER)
  expect(compared).toBeGreaterThan(800)
})

test('every method has the same path and streams as in @ydbjs/api', () => {
  const theirMethods = new Map(
    theirs
      .flatMap((value) => (value.kind ? [] : Object.values(value)))
      .filter((method) => method?.path)
      .map((method) => [method.path, method]),
  )
  const methods = ours
    .filter(({ kind, typeName }) => kind === 'service' && !typeName.startsWith('Ydb.Replication.'))
    .flatMap((service) => service.methods)
  expect(methods.length).toBeGreaterThan(50)
  for (const { parent, name, methodKind } of methods) {
    expect(theirMethods.get(`/${parent.typeName}/${name}`), name).toMatchObject({
      requestStream: methodKind === 'bidi_streaming',
      responseStream: methodKind !== 'unary',
    })
  }
})
