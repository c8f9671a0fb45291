// The server's plan, which is JSON, as a tree for people.
import { withoutControls } from './terminal.js'

interface PlanNode {
  'Node Type'?: string
  Operators?: Record<string, unknown>[]
  Plans?: PlanNode[]
  [detail: string]: unknown
}

/** What only links the nodes, or repeats another field. */
const PLUMBING = /^(Node Type|Name|Operators|Inputs|Plans|PlanNodeId|PlanNodeType|Tables|Path|Stats)$/

function stepText(name: unknown, fields: Record<string, unknown>): string {
  const details = Object.entries(fields)
    .filter(([key, value]) => !PLUMBING.test(key) && value !== 'No estimate')
    .map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
  return details.length > 0 ? `${name} (${details.join(', ')})` : String(name)
}

function linesOf(node: PlanNode): string[] {
  const { Operators = [], Plans = [] } = node
  const own =
    Operators.length > 0 ? Operators.map((step) => stepText(step.Name, step)) : [stepText(node['Node Type'], node)]
  const below = Plans.flatMap((child, index) => {
    const [first, rest] = index === Plans.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  ']
    return linesOf(child).map((line, row) => (row === 0 ? first : rest) + line)
  })
  return [...own, ...below]
}

/** Newer servers add a simplified plan, which is preferred. A plan of an unknown shape is shown as indented JSON. */
export function planText(json: string): string {
  const plan = JSON.parse(json || '{}') as { SimplifiedPlan?: PlanNode; Plan?: PlanNode }
  const root = plan.SimplifiedPlan ?? plan.Plan
  const lines = root ? linesOf(root) : JSON.stringify(plan, null, 2).split('\n')
  return lines.map((line) => `${withoutControls(line)}\n`).join('')
}
