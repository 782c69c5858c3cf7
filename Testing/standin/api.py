"""The members that our modules and tests may use. Anything else raises.

Before adding a Qt member, find it in the documentation of Qt 5.15: PySide6 has more. Those of
Slicer and CTK are checked against their headers by modules/test_standin.py.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Api:
    """One class. Members are separated by spaces; `name:type!` is a read-only property."""

    base: str = ""
    properties: str = ""
    methods: str = ""
    signals: str = ""


QT = {
    "QObject": Api("", "objectName:QString"),
    "QTimer": Api(
        "QObject",
        "interval:int singleShot:bool active:bool!",
        "start() stop() setInterval(int) setSingleShot(bool)",
        "timeout()",
    ),
    "QLayout": Api("QObject", "", "addWidget(QWidget*)"),
    "QWidget": Api(
        "QObject",
        "enabled:bool visible:bool toolTip:QString windowTitle:QString whatsThis:QString "
        "styleSheet:QString sizePolicy:QSizePolicy minimumSize:QSize",
        "layout() update()",
    ),
    "QFrame": Api("QWidget", "frameShape:enum"),
    "QScrollArea": Api("QFrame", "widgetResizable:bool horizontalScrollBarPolicy:enum"),
    "QTextBrowser": Api("QFrame", "openLinks:bool", "setHtml(QString) toPlainText()"),
    "QTabWidget": Api(
        "QWidget",
        "currentIndex:int count:int!",
        "addTab(QWidget*,QString) setTabToolTip(int,QString)",
        "currentChanged(int)",
    ),
    "QLabel": Api("QWidget", "text:QString wordWrap:bool textFormat:enum"),
    "QAbstractButton": Api(
        "QWidget",
        "text:QString checked:bool checkable:bool",
        "click()",
        "clicked(bool) toggled(bool)",
    ),
    "QPushButton": Api("QAbstractButton"),
    "QCheckBox": Api("QAbstractButton"),
    "QComboBox": Api(
        "QWidget",
        "currentText:QString currentIndex:int count:int!",
        "addItem(QString) clear()",
        "currentIndexChanged(int) activated(int)",
    ),
    "QAbstractSpinBox": Api("QWidget", "specialValueText:QString keyboardTracking:bool"),
    "QSpinBox": Api(
        "QAbstractSpinBox",
        "value:int minimum:int maximum:int suffix:QString",
        "",
        "valueChanged(int)",
    ),
    "QDoubleSpinBox": Api(
        "QAbstractSpinBox",
        "value:double minimum:double maximum:double suffix:QString decimals:int singleStep:double",
        "",
        "valueChanged(double)",
    ),
    "QLineEdit": Api(
        "QWidget",
        "text:QString placeholderText:QString",
        "setText(QString)",
        "editingFinished() textEdited(QString)",
    ),
    "QProgressBar": Api("QWidget", "value:int format:QString"),
    "QTableView": Api("QWidget"),
}

_SET_SCENE, _SCENE_CHANGED = "setMRMLScene(vtkMRMLScene*)", "mrmlSceneChanged(vtkMRMLScene*)"
_CURRENT = "currentNode() setCurrentNode(vtkMRMLNode*)"

SLICER = {
    "ctkCollapsibleButton": Api("QAbstractButton", "collapsed:bool"),
    "qMRMLWidget": Api("QWidget", "", _SET_SCENE, _SCENE_CHANGED),
    "qSlicerWidget": Api("QWidget", "", _SET_SCENE, _SCENE_CHANGED),
    "qMRMLNodeComboBox": Api(
        "QWidget",
        "currentNodeID:QString nodeTypes:QStringList baseName:QString noneDisplay:QString "
        "noneEnabled:bool addEnabled:bool removeEnabled:bool showChildNodeTypes:bool",
        f"{_SET_SCENE} {_CURRENT} setCurrentNodeID(QString) addNode() nodeCount() "
        "addAttribute(QString,QString,QVariant) sortFilterProxyModel()",
        "currentNodeChanged(vtkMRMLNode*)",
    ),
    "qMRMLCheckableNodeComboBox": Api(
        "qMRMLNodeComboBox",
        "",
        "checkedNodes() check(vtkMRMLNode*) uncheck(vtkMRMLNode*)",
        "checkedNodesChanged()",
    ),
    "ctkSliderWidget": Api(
        "QWidget",
        "value:double minimum:double maximum:double suffix:QString decimals:int "
        "singleStep:double pageStep:double",
        "",
        "valueChanged(double)",
    ),
    "qMRMLSegmentSelectorWidget": Api(
        "qMRMLWidget",
        "segmentationNodeSelectorVisible:bool horizontalLayout:bool",
        f"{_CURRENT} currentSegmentID() setCurrentSegmentID(QString)",
        "currentSegmentChanged(QString)",
    ),
    "qSlicerMarkupsPlaceWidget": Api(
        "qSlicerWidget",
        "placeMultipleMarkups:PlaceMultipleMarkupsType placeModeEnabled:bool",
        f"{_CURRENT} setPlaceModeEnabled(bool)",
    ),
    "qMRMLTableView": Api(
        "QTableView", "", f"{_SET_SCENE} mrmlTableNode() setMRMLTableNode(vtkMRMLTableNode*)"
    ),
}

APPLICATION = {
    "qSlicerApplication": Api("QObject", "", "layoutManager()", "startupCompleted()"),
    "qMRMLSortFilterProxyModel": Api("QObject", "hiddenNodeIDs:QStringList"),
}

CLASSES = QT | SLICER | APPLICATION


def members(kind, group):
    """The "properties", "methods" or "signals" of a class, with those of its bases."""
    api = CLASSES[kind]
    return getattr(api, group).split() + (members(api.base, group) if api.base else [])


def properties(kind):
    """The C++ type of each property, by name."""
    return dict(entry.split(":") for entry in members(kind, "properties"))
