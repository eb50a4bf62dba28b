package query

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"ferdinand/internal/depend"
	"ferdinand/internal/value"
)

// cut says that a block takes, of the rows that pass a source's tests, only the first few in some
// order, or only the extremes. Where the result does not show the last row taken, a look-up finds it.
type cut struct {
	order         []sortKey
	limit, offset *operand
	extremes      []sortKey
}

// findCut recognises a block over one base table, each of whose conditions has become a test. A
// look-up that left one out would find too early a row.
func (a *analyzer) findCut(n *ast.SelectStmt, b *block) {
	s := b.scope
	if a.refusal != nil || n.From == nil || n.From.TableRefs.Right != nil || s.first == len(a.sources) {
		return
	}
	src := a.sources[s.first]
	if !readsDirectly(n.From.TableRefs.Left, src, s) || s.conjuncts(n.Where) != len(src.tests) {
		return
	}
	c := cut{extremes: a.extremesOf(n, b)}
	if n.Limit != nil && n.OrderBy != nil && !b.grouped && !n.Distinct {
		c.order, c.limit, c.offset = a.orderOf(n, b), a.count(n.Limit.Count, s), a.count(n.Limit.Offset, s)
	}
	if keys := slices.Concat(c.order, c.extremes); len(keys) > 0 && keys[0].source == src && len(c.extremes) <= maxLookups {
		src.cut = &c
	}
}

// conjuncts counts the conditions of a WHERE, but for those like 1 = 1, which treat all rows alike.
func (s *scope) conjuncts(e ast.ExprNode) int {
	if e == nil {
		return 0
	}
	n, ok := bare(e).(*ast.BinaryOperationExpr)
	if !ok {
		return 1
	}
	if n.Op == opcode.LogicAnd {
		return s.conjuncts(n.L) + s.conjuncts(n.R)
	}
	_, left := s.operand(n.L)
	if _, right := s.operand(n.R); left && right {
		return 0
	}
	return 1
}

// orderOf returns the leading keys of ORDER BY that are columns of one source.
func (a *analyzer) orderOf(n *ast.SelectStmt, b *block) (order []sortKey) {
	if n.OrderBy == nil || slices.ContainsFunc(n.Fields.Fields, isNamedByValue) {
		return nil
	}
	for _, item := range n.OrderBy.Items {
		switch item.Expr.(type) {
		case *ast.ColumnNameExpr, *ast.PositionExpr:
		default:
			return order
		}
		r, ok := sortable(a.key(item.Expr, b))
		if !ok || len(order) > 0 && r.source != order[0].source {
			return order
		}
		order = append(order, sortKey{r, item.Desc, slices.Index(a.fields, r)})
	}
	return order
}

// isNamedByValue reports whether a field is a constant, whose text is a name that ORDER BY can use.
func isNamedByValue(f *ast.SelectField) bool {
	e := bare(f.Expr)
	for sign, ok := e.(*ast.UnaryOperationExpr); ok; sign, ok = e.(*ast.UnaryOperationExpr) {
		e = bare(sign.V)
	}
	_, constant := e.(ast.ParamMarkerExpr)
	return constant && f.AsName.O == ""
}

// extremesOf recognises a block whose fields are made of nothing but MIN and MAX of one source's columns.
func (a *analyzer) extremesOf(n *ast.SelectStmt, b *block) []sortKey {
	if n.GroupBy != nil || n.Having != nil || n.OrderBy != nil || b.scope.windows {
		return nil
	}
	columns := *b.scope
	columns.fields = nil
	finder := extremeFinder{analyzer: a, scope: &columns}
	for i, field := range n.Fields.Fields {
		if finder.field = -1; field.Expr == nil {
			return nil
		}
		if _, shown := field.Expr.(*ast.AggregateFuncExpr); shown {
			finder.field = i
		}
		if field.Expr.Accept(&finder); finder.other {
			return nil
		}
	}
	return finder.keys
}

func isExtreme(n *ast.AggregateFuncExpr) bool {
	return strings.EqualFold(n.F, "max") || strings.EqualFold(n.F, "min")
}

type extremeFinder struct {
	*analyzer
	scope *scope
	field int
	keys  []sortKey
	// other says that something else reads a table.
	other bool
}

func (f *extremeFinder) Enter(node ast.Node) (ast.Node, bool) {
	switch n := node.(type) {
	case *ast.ColumnNameExpr, *ast.SubqueryExpr:
		f.other = true
	case *ast.AggregateFuncExpr:
		name, ok := n.Args[0].(*ast.ColumnNameExpr)
		if !ok || !isExtreme(n) {
			f.other = true
			break
		}
		r, ok := sortable(f.resolve(name.Name, f.scope))
		f.other = f.other || !ok || len(f.keys) > 0 && r.source != f.keys[0].source
		f.keys = append(f.keys, sortKey{r, strings.EqualFold(n.F, "max"), f.field})
	default:
		return node, false
	}
	return node, true
}

func (f *extremeFinder) Leave(node ast.Node) (ast.Node, bool) { return node, true }

// boundByCut looks up the bounds of a source for which the result has given none.
func (f *refiner) boundByCut(s *source) {
	c, d := s.cut, &f.Dependencies[s.index]
	if c == nil || len(d.Bounds) > 0 || d.Closed || f.termed[s.index] != len(s.tests) ||
		slices.ContainsFunc(f.query.windows, func(w window) bool { return w.top.source == s }) {
		return
	}
	l := f.lookup(s, f.terms[s.index])
	switch {
	case len(l.Terms) < len(f.terms[s.index]):
	case c.order != nil:
		d.Bounds = f.lookUpLastRow(s, l)
	case len(f.query.extremes) == 0 || f.query.extremes[0].source != s: // else the result has shown them
		d.Bounds = f.lookUpExtremes(s, l)
	}
}

func (f *refiner) lookUpLastRow(s *source, l *depend.Lookup) []depend.Bound {
	limit, limited := f.number(s.cut.limit)
	offset, skips := f.number(s.cut.offset)
	if !limited || !skips && s.cut.offset != nil || limit < 1 || limit > maxKeys || offset < 0 || offset > maxKeys ||
		f.query.CountsAll || s.rowwise && len(f.rows) < limit {
		return nil
	}
	l.Skip, l.Limit = offset+limit-1, 1
	for _, key := range s.cut.order {
		l.Columns, l.Descending = append(l.Columns, key.definition().Name), append(l.Descending, key.descending)
	}
	rows, ok := f.run(l, s)
	if !ok || len(rows) != 1 {
		return nil
	}
	var bound depend.Bound
	for i, key := range s.cut.order {
		v := f.looked(key.ref, rows[0][i])
		if !f.sortsInFull(v, &key.definition().Type) {
			break
		}
		bound.Keys = append(bound.Keys, depend.SortKey{Column: key.column, Descending: key.descending, Last: v})
	}
	if bound.Keys == nil {
		return nil
	}
	return []depend.Bound{bound}
}

func (f *refiner) lookUpExtremes(s *source, filter *depend.Lookup) (bounds []depend.Bound) {
	for _, key := range s.cut.extremes {
		l := *filter
		l.Columns, l.Greatest, l.Least = []string{key.definition().Name}, key.descending, !key.descending
		rows, ok := f.run(&l, s)
		if !ok || len(rows) != 1 {
			return nil
		}
		// MySQL compares timestamps by their local times here, which repeat where the zone's offset changes.
		v := f.looked(key.ref, rows[0][0])
		if _, local := f.cell(key.ref, rows[0][0].Bytes()); !v.Known() || key.definition().Type.Class == value.Timestamp && !local.Known() {
			return nil
		}
		bounds = append(bounds, key.extreme(v))
	}
	return bounds
}

func (k sortKey) extreme(v value.Value) depend.Bound {
	return depend.Bound{SkipsNull: true, Keys: []depend.SortKey{{Column: k.column, Descending: k.descending, Last: v}}}
}
